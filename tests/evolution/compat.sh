#!/usr/bin/env bash
# What --compat takes for safe, and what for a break. Usage: compat.sh STUBGEN
set -uo pipefail
stubgen=$1 here=$(cd "$(dirname "$0")" && pwd) status=0
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work" || exit 1

check() { # OLD NEW [the end of each line that it must print]...
    echo "$1" >old.idl
    echo "$2" >new.idl
    local said got expected
    said=$("$stubgen" --compat old.idl new.idl 2>&1)
    got=$?
    expected=$(printf '%s\n' "${@:3}")
    if ((got != ($# > 2))) || [[ $(sed -E 's/^(old|new)\.idl:[0-9]+:[0-9]+: error: //' <<<"$said") != "$expected" ]]; then
        printf 'from %s\nto   %s\nit exited with %s and said:\n%s\n\n' "$1" "$2" "$got" "$said"
        status=1
    fi
}

"$stubgen" --compat "$here"/{older,newer}/post.idl || status=1
"$stubgen" --compat "$here"/{newer,older}/post.idl >/dev/null && status=1
[[ $("$stubgen" --compat old.idl 2>&1) == *"takes two files"* ]] || status=1

# Structs
check 'struct S { long a; };' 'struct S { int32 renamed; string b; }; struct T {};'
check 'struct S { long a; long b; };' 'struct S { @id(2) long b; @id(3) long c; @id(1) long a; };'
check 'struct S { long a; };' 'typedef long L; struct B { L a; }; struct S : B { long b; };'
check 'struct S { @default(1) long a; }; const long C = 1; typedef long L;' 'struct S { @default(2) long a; };'
check 'struct S { long a; long b; };' 'struct S { long a; };' "'S::b' was removed"
check 'struct S { long a; long b; };' 'struct S { long b; };' "'S::a' was removed" \
    "'S::b' has the number 1, and had 2; add at the end, or keep the number with @id"
check 'struct B {}; struct S : B { long a; };' 'struct B { long b; }; struct S : B { long a; };' \
    "'S::a' has the number 2, and had 1; add at the end, or keep the number with @id"
check 'struct S { long a; sequence<string<4> > b; octet c[2]; map<long, char> d; };' \
    'struct S { long long a; sequence<string<5> > b; uint8 c[3]; map<long, wchar, 3> d; };' \
    "'S::a' has the type int64, and had int32" "'S::b' has the type sequence<string<5>>, and had sequence<string<4>>" \
    "'S::c' has the type uint8[3], and had uint8[2]" "'S::d' has the type map<int32, wchar, 3>, and had map<int32, char>"
check 'struct S { long a; @default(1) long b; };' 'struct S { @optional long a; long b; };' \
    "'S::a' has gained @optional, so a zero and an absence would be mixed up" \
    "'S::b' has lost @default, so a zero would be read as the default"
check 'struct S {}; struct T {};' 'exception T {};' "'S' was removed" "'T' is another kind of definition than it was"
check 'bitset B { bitfield<3> a; };' 'bitset B { bitfield<4> a; };' "'B::a' has 4 bits, and had 3"
check 'struct S { @hashid long a; @hashid long b; };' 'struct S { @hashid long b; @hashid long c; @hashid long a; };'
check 'struct S { long a; };' 'struct S { long a; @external S rest; };'
check 'struct S { double a; };' 'struct S { long double a; };' "'S::a' has the type long double, and had double"

# Enums and unions
check 'enum E { A, B };' 'enum E { @value(5) FIRST, @value(0) A, B, C };'
check 'enum E { A, B };' 'enum E { A, C, B };' "'E::B' has the number 2, and had 1; add at the end, or keep the number with @value"
check '@bit_bound(8) bitmask M { A };' 'bitmask M { A };' "'M' has the type uint32, and had uint8"
check 'union U switch (long) { case 1: long a; };' 'union U switch (long) { case 1: long a; case 2: long b; default: long c; };'
check 'enum E { A, B }; union U switch (E) { case A: long a; default: long z; };' \
    'enum E { A, B, C }; union U switch (E) { case A: long a; default: long z; case C: long c; };'
check 'union U switch (long) { default: long z; };' 'union U switch (long) { default: long z; case 1: long a; };' \
    "'U::a' has the label 1, which selects 'z' in the older IDL"
check 'union U switch (long) { case 1: long a; };' 'union U switch (long) { case 2: long a; };' \
    "'U::a' has the label 1, which selects nothing in the newer IDL" "'U::a' has the label 2, which selects nothing in the older IDL"
check 'union U switch (long) { case 1: long a; };' 'union U switch (short) { case 1: default: long a; };' \
    "'U' has the discriminator int16, and had int32" "'U' has another default case"

# Interfaces
check 'exception X {}; interface I { void f(in long a); readonly attribute long n; };' \
    'exception X {}; interface B {}; interface I : B { void g(); attribute long n; long f(in long a, out long b) raises (X); };'
check 'interface I {};' '@replicable interface I {};'
check '@replicable interface B {}; interface I : B {};' '@replicable(FALSE) interface B {}; interface I : B {};' \
    "'B' is no longer replicable" "'I' is no longer replicable"
check 'interface B {}; interface I : B { void f(); };' 'interface B { void f(); }; interface I : B {};'
check 'interface I { void f(); };' 'interface B { void f(); }; interface I : B {};' \
    "'B::f' has moved from 'I' to a base that older objects lack"
check 'interface B {}; interface I : B { void f(); attribute long n; void g(); long h(in long a); };' \
    'interface B {}; interface I { readonly attribute long n; oneway void g(); void h(inout long a); };' \
    "'I' no longer inherits 'B'" "'I::f' was removed" "'I::n' is now readonly" "'I::g' is now oneway" \
    "'I::h' has the result void, and had int32" "'I::h::a' has changed its direction"
check 'interface I { @idempotent void f(); void g(); };' 'interface I { void f(); @idempotent void g(); };' \
    "'I::f' is no longer idempotent"
check 'interface I { void f(in long a); };' 'interface I { void f(in long b, in long a); };' \
    "'I::f::a' has the number 3, and had 2; add at the end, or keep the number with @id"
check 'exception X {}; interface I { void f() raises (X); };' 'exception X {}; interface I { void f(); };' "'I::f' no longer raises 'X'"
check 'module m { interface I {}; };' 'module m { interface I {}; }; module n { struct S {}; };' \
    "'m::I' is m_I to plain gRPC clients, and was m.I"
check 'interface B { attribute long x; }; interface I : B {};' \
    'interface B { attribute long x; }; interface I : B { void set_x(in long reset); };' \
    "'I::set_x' hides the attribute 'B::x' from plain gRPC clients"
check 'interface I { void await(); void wait(); };' 'interface I { void await(); void wait(); void await_(); void wait_(); };' \
    "'I::await_' hides the operation 'I::await' from plain gRPC clients"
check 'typedef sequence<long> L; typedef long N; interface I { void f(in any a); };' 'interface I { void f(in any a); };' \
    "'L' was removed"

# Streams
check 'typedef sequence<long> L; interface I { @stream L f(); };' 'interface I { @stream sequence<int32> f(in long a); };'
check 'interface I { @stream sequence<long> f(); sequence<long> g(); };' 'interface I { @stream sequence<string> f(); @stream sequence<long> g(); };' \
    "'I::f' has the result @stream sequence<string>, and had @stream sequence<int32>" \
    "'I::g' has the result @stream sequence<int32>, and had sequence<int32>" \
    "'I::g' has gained a stream, so it is another kind of method to plain gRPC clients"
check 'interface I { void f(); };' 'interface I { void f(@stream in sequence<long> a); };' \
    "'I::f' has gained a stream, so it is another kind of method to plain gRPC clients"
exit $status
