# Sets `listen` to the flag for a server on the transport that NETOBJ_TEST_TRANSPORT names.
# shellcheck shell=bash disable=SC2034
case ${NETOBJ_TEST_TRANSPORT:-grpc} in
unix) listen=--netobj-listen=unix:@ ;;
*) listen=--netobj-listen=${NETOBJ_TEST_TRANSPORT:-grpc}://127.0.0.1:0 ;;
esac
