#include "fronts.h"

#include <netinet/in.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum { CONFIGURATION_SIZE = 2048, HAPROXY_IDLE_TIMEOUT_S = 50, RESIGNAL_MS = 3000 };

static struct front settings;
static struct agent master;
static int reservation, space_port;

bool front_is(const char *name) {
    const char *chosen = getenv("NETOBJ_TEST_PROXY");
    return strcmp(chosen ? chosen : "nginx", name) == 0;
}

static struct sockaddr_in on_loopback(int port) {
    return (struct sockaddr_in){AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
}

int bind_loopback(int *port) {
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct sockaddr_in address = on_loopback(0);
    assert_true(setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
                bind(fd, (struct sockaddr *)&address, sizeof address) == 0 &&
                getsockname(fd, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0);
    *port = ntohs(address.sin_port);
    return fd;
}

/* ---- The configuration */

static void read_text(const char *path, char text[CONFIGURATION_SIZE]) {
    FILE *file = fopen(path, "r");
    assert_non_null(file);
    text[fread(text, 1, CONFIGURATION_SIZE - 1, file)] = '\0';
    fclose(file);
}

static void replace(char text[CONFIGURATION_SIZE], const char *old, const char *by) {
    const char *at = strstr(text, old);
    if (!at)
        fail_msg("the configuration lacks \"%s\"", old);
    snprintf(text, CONFIGURATION_SIZE, "%s",
             format_text("%.*s%s%s", (int)(at - text), text, by, at + strlen(old)));
}

/* Everything around the manual's part only keeps nginx within the test's folder. */
static void configure_nginx(char text[CONFIGURATION_SIZE]) {
    read_text(SAMPLES_PATH "/nginx-1.nginx", text);
    replace(text, "443 ssl", format_text("127.0.0.1:%d%s", settings.port, settings.is_plain ? "" : " ssl"));
    replace(text, "/etc/ssl/proxy.pem", key_path("proxy.both"));
    if (settings.speaks_tls)
        replace(text, "grpc://", "grpcs://");
    int idle_s = settings.idle_timeout_s;
    if (idle_s)
        replace(text, "location",
                format_text("grpc_read_timeout %d; client_body_timeout %d; location", idle_s, idle_s));
    snprintf(text, CONFIGURATION_SIZE, "%s",
             format_text("daemon off; pid nginx.pid; error_log front.log warn; events {}\n"
                         "http { access_log front.log; client_body_temp_path spool; proxy_temp_path spool;\n"
                         "fastcgi_temp_path spool; uwsgi_temp_path spool; scgi_temp_path spool;\n%s}\n",
                         text));
}

/* HAProxy has no timeouts of its own, so these are those of Debian's configuration. */
static void configure_haproxy(char text[CONFIGURATION_SIZE]) {
    read_text(SAMPLES_PATH "/haproxy-1.haproxy", text);
    if (settings.speaks_tls)
        replace(text, "proto h2", "ssl verify none alpn h2");
    replace(text, ":443", format_text("127.0.0.1:%d", settings.port));
    int idle_s = settings.idle_timeout_s ? settings.idle_timeout_s : HAPROXY_IDLE_TIMEOUT_S;
    replace(text, "listen",
            format_text("defaults\n log stdout format raw daemon\n option httplog\n timeout connect 5s\n "
                        "timeout client %ds\n timeout server %ds\nlisten",
                        idle_s, idle_s));
    if (settings.is_plain)
        replace(text, "ssl crt /etc/ssl/proxy.pem alpn h2", "proto h2 # /etc/ssl/proxy.pem");
}

/* No space believes the proxy's certificate. */
static void make_proxy_keys(void) {
    char key[CONFIGURATION_SIZE], certificate[CONFIGURATION_SIZE];
    make_authority("public");
    make_certificate("proxy", "public", "proxy", "DNS:localhost", 2);
    read_text(key_path("proxy.key"), key);
    read_text(key_path("proxy.pem"), certificate);
    write_key_file("proxy.both", format_text("%s%s", certificate, key));
}

static void write_configuration(int back_port) {
    char text[CONFIGURATION_SIZE];
    (front_is("nginx") ? configure_nginx : configure_haproxy)(text);
    replace(text, "/etc/ssl/proxy.pem", key_path("proxy.both"));
    replace(text, "10.0.0.5:7000", format_text("127.0.0.1:%d", back_port));
    if (settings.old)
        replace(text, settings.old, settings.by);
    write_key_file("front.conf", text);
}

/* ---- The processes */

static int stop_front(void) {
    if (reservation >= 0)
        close(reservation);
    if (!master.pid)
        return 0;
    close(master.socket);
    return kill(master.pid, SIGTERM) != 0 || waitpid(master.pid, NULL, 0) != master.pid;
}

/* The proxy is stopped after the spaces, so that they can say goodbye through it. */
struct agent *front_prepare(struct front front, const char *options) {
    keep_real_time();
    ignore_the_cycles_variable();
    settings = front;
    master.pid = 0;
    reservation = settings.port ? -1 : bind_loopback(&settings.port);
    make_proxy_keys();
    after_test(stop_front);
    char address[64];
    snprintf(address, sizeof address, "grpc://localhost:%d", settings.port);
    struct agent *owner =
        agent_start(format_text("listen=grpc://127.0.0.1:0 advertise=%s %s", address, options));
    space_port = (int)strtol(strrchr(owner->address, ':') + 1, NULL, 10);
    snprintf(owner->address, sizeof owner->address, "%s", address);
    return owner;
}

int front_back_port(void) {
    return space_port;
}

/* Returns the newest worker, or 0. */
static pid_t find_worker(void) {
    char children[CONFIGURATION_SIZE], *rest = children;
    read_text(format_text("/proc/%d/task/%d/children", master.pid, master.pid), children);
    pid_t last = 0;
    for (long next; (next = strtol(rest, &rest, 10));)
        last = (pid_t)next;
    return last;
}

static bool is_up(void) {
    if (waitpid(master.pid, NULL, WNOHANG) != 0) {
        master.pid = 0;
        run_command("cat %s", key_path("front.log"));
        fail_msg("the proxy has ended");
    }
    return find_worker();
}

/* Both proxies listen before they start a worker. `setpriv` ends the proxy with the test, however that ends.
 */
void front_start(int back_port) {
    write_configuration(back_port);
    const char *command =
        front_is("nginx") ? "/usr/sbin/nginx -p . -e front.log -c" : "/usr/sbin/haproxy -W -db -f";
    const char *script = format_text(
        "cd %s && exec setpriv --pdeathsig TERM %s $PWD/front.conf >>front.log 2>&1", key_path(""), command);
    agent_spawn(&master, (char *[]){"/bin/sh", "-c", (char *)script, NULL});
    EVENTUALLY(is_up());
}

struct agent *start_behind(struct front front, const char *options) {
    struct agent *owner = front_prepare(front, options);
    front_start(space_port);
    return owner;
}

/* HAProxy's master ignores the signal while it still finishes its start or an earlier reload. */
static bool signal_now_and_then(long long *next_ms) {
    if (now_ms() < *next_ms)
        return true;
    *next_ms = now_ms() + RESIGNAL_MS;
    return kill(master.pid, front_is("nginx") ? SIGHUP : SIGUSR2) == 0;
}

pid_t front_reload(void) {
    pid_t old = find_worker();
    long long next_ms = 0;
    EVENTUALLY(signal_now_and_then(&next_ms) && find_worker() != old);
    return old;
}

long front_ended_streams(void) {
    return front_log_count("/netobj.Space/Connect HTTP/2.0\"") - front_log_count("[error]");
}

long front_log_count(const char *words) {
    FILE *log = fopen(key_path("front.log"), "r");
    assert_non_null(log);
    long total = 0;
    for (char line[1024]; fgets(line, sizeof line, log);)
        total += strstr(line, words) != NULL;
    fclose(log);
    return total;
}
