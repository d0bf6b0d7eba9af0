#include "keys.h"

#include <time.h>
#include <unistd.h>

static char folder[64];

static int remove_folder(void) {
    bool ok = command_succeeds(format_text("rm -r %s", folder));
    *folder = '\0';
    return !ok;
}

const char *key_path(const char *file) {
    if (!*folder) {
        snprintf(folder, sizeof folder, "/tmp/netobj-keys-XXXXXX");
        assert_non_null(mkdtemp(folder));
        after_test(remove_folder);
    }
    return format_text("%s/%s", folder, file);
}

void write_key_file(const char *file, const char *text) {
    FILE *out = fopen(key_path(file), "w");
    assert_true(out && fputs(text, out) >= 0 && fclose(out) == 0);
}

static void make_key(const char *base) {
    run_command("openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out %s.key", base);
}

void make_authority(const char *name) {
    const char *base = key_path(name);
    make_key(base);
    run_command("openssl req -x509 -key %s.key -subj /CN=%s -days 2 -out %s.pem", base, name, base);
}

static void certify(const char *name, const char *authority, const char *subject, const char *extensions,
                    int days) {
    const char *base = key_path(name), *issuer = key_path(authority);
    make_key(base);
    write_key_file("extensions", extensions);
    run_command("openssl pkey -in %s.key -pubout -out %s.public", base, base);
    run_command(
        "openssl x509 -new -force_pubkey %s.public -subj /O=tests%s%s -CA %s.pem -CAkey %s.key -days %d "
        "-extfile %s -out %s.pem",
        base, *subject ? "/CN=" : "", subject, issuer, issuer, days, key_path("extensions"), base);
}

void make_certificate(const char *name, const char *authority, const char *subject, const char *other_names,
                      int days) {
    certify(name, authority, subject,
            other_names ? format_text("subjectAltName=%s\n", other_names) : "basicConstraints=CA:FALSE\n",
            days);
}

void make_certificate_chain(const char *name, const char *authority) {
    certify("between", authority, "between", "basicConstraints=critical,CA:TRUE\n", 2);
    make_certificate(name, "between", name, "IP:127.0.0.1", 2);
    FILE *in = fopen(key_path("between.pem"), "r"), *out = fopen(format_text("%s.pem", key_path(name)), "a");
    assert_true(in && out);
    for (int byte; (byte = fgetc(in)) != EOF;)
        fputc(byte, out);
    assert_int_equal(fclose(in) | fclose(out), 0);
}

/* Only `openssl ca` sets dates to the second, and makes revocation lists. */
static void run_as_authority(const char *authority, const char *arguments) {
    const char *base = key_path(authority), *records = format_text("%s.records", base);
    run_command("touch %s", records);
    write_key_file(
        "config",
        format_text("[ca]\ndefault_ca=own\n[own]\ndatabase=%s\nnew_certs_dir=%s\nrand_serial=yes\n"
                    "default_md=sha256\nunique_subject=no\npolicy=names\n[names]\ncommonName=supplied\n"
                    "[host]\nsubjectAltName=IP:127.0.0.1\n",
                    records, folder));
    write_key_file("ca.sh", format_text("said=$(openssl ca -batch -config %s/config -cert %s.pem -keyfile "
                                        "%s.key %s 2>&1) || ! echo \"$said\"",
                                        folder, base, base, arguments));
    run_command("sh %s/ca.sh", folder);
}

void make_brief_certificate(const char *name, const char *authority, int seconds) {
    const char *base = key_path(name);
    make_key(base);
    run_command("openssl req -new -key %s.key -subj /CN=%s -out %s.request", base, name, base);
    char end[32];
    strftime(end, sizeof end, "%Y%m%d%H%M%SZ", gmtime(&(time_t){time(NULL) + seconds}));
    run_as_authority(authority, format_text("-in %s.request -extensions host -enddate %s -notext -out %s.pem",
                                            base, end, base));
}

void revoke_certificate(const char *name, const char *authority) {
    if (name)
        run_as_authority(authority, format_text("-revoke %s.pem", key_path(name)));
    run_as_authority(authority, format_text("-gencrl -crldays 1 -out %s.crl", key_path(authority)));
}

const char *with_keys(const char *options, const char *name, const char *authority) {
    const char *base = name ? key_path(name) : NULL;
    return format_text("%s %s %s", options,
                       name ? format_text("tls-cert=%s.pem tls-key=%s.key", base, base) : "",
                       authority ? format_text("tls-ca=%s.pem", key_path(authority)) : "");
}

void make_usual_keys(const char *names) {
    make_authority("ca");
    char *copy = strdup(names), *rest = NULL;
    for (char *name = strtok_r(copy, " ", &rest); name; name = strtok_r(NULL, " ", &rest))
        make_certificate(name, "ca", name, "IP:127.0.0.1", 2);
    free(copy);
}
