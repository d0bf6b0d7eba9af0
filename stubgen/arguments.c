/* Parses the command line, and holds the text of --help. */
#include "stubgen/arguments.h"

#include <getopt.h>
#include <stdio.h>

static const char help[] =
    "usage: netobj-stubgen [-I DIR] [-D NAME[=VALUE]] [-o DIR] FILE...\n"
    "\n"
    "Reads OMG IDL, and writes NAME.netobj.h and NAME.netobj.c for each NAME.idl.\n"
    "\n"
    "  -I DIR           look for included files in DIR\n"
    "  -D NAME[=VALUE]  define a macro; VALUE is 1 unless given\n"
    "  -o DIR           write into DIR, creating it if need be (default: the current one)\n"
    "  --root DIR       mirror the folders below DIR in the output, and look for includes there\n"
    "  --check          report errors and write nothing\n"
    "  --depfile FILE   also write a make rule that lists the files read\n"
    "  --plain          write only types and their tables, which need no library\n"
    "  --proto          also write NAME.proto and netobj.proto, for plain gRPC clients\n"
    "  --pyi            write only NAME_idl.pyi, the types of the IDL in Python\n"
    "  --compat         given OLD.idl and NEW.idl, list the changes that break programs; exit with 1 if any\n"
    "  --help           print this and exit\n"
    "  --version        print the version and exit\n";

enum {
    OPTION_DEPFILE = 256,
    OPTION_ROOT,
    OPTION_CHECK,
    OPTION_PLAIN,
    OPTION_PROTO,
    OPTION_PYI,
    OPTION_COMPAT,
    OPTION_VERSION
};

static const struct option long_options[] = {
    {"depfile", required_argument, NULL, OPTION_DEPFILE}, {"root", required_argument, NULL, OPTION_ROOT},
    {"check", no_argument, NULL, OPTION_CHECK},           {"plain", no_argument, NULL, OPTION_PLAIN},
    {"proto", no_argument, NULL, OPTION_PROTO},           {"pyi", no_argument, NULL, OPTION_PYI},
    {"compat", no_argument, NULL, OPTION_COMPAT},         {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, OPTION_VERSION},       {0},
};

static enum verdict answer(const char *text) {
    fputs(text, stdout);
    return ARGUMENTS_ANSWERED;
}

static enum verdict complain(const char *complaint) {
    fprintf(stderr, "netobj-stubgen: error: %s; try --help\n", complaint);
    return ARGUMENTS_BAD;
}

/* `last` is the argument that getopt has just finished, which is the culprit unless that is a
 * short option. */
static const char *unknown_option(struct idl_arena *arena, const char *last) {
    bool is_short = optopt > 0 && optopt < OPTION_DEPFILE;
    return idl_format(arena, "unknown option '%s'", is_short ? idl_format(arena, "-%c", optopt) : last);
}

enum verdict arguments_parse(struct idl_arena *arena, int argc, char **argv, struct arguments *arguments) {
    *arguments = (struct arguments){.output_dir = "."};
    for (int option; (option = getopt_long(argc, argv, ":I:D:o:h", long_options, NULL)) != -1;) {
        switch (option) {
        case 'I': IDL_PUSH(arena, &arguments->idl.include_dirs, optarg); break;
        case 'D': IDL_PUSH(arena, &arguments->idl.defines, optarg); break;
        case 'o': arguments->output_dir = optarg; break;
        case OPTION_DEPFILE: arguments->depfile = optarg; break;
        case OPTION_ROOT: IDL_PUSH(arena, &arguments->roots, optarg); break;
        case OPTION_CHECK: arguments->only_checks = true; break;
        case OPTION_PLAIN: arguments->is_plain = true; break;
        case OPTION_PROTO: arguments->writes_proto = true; break;
        case OPTION_PYI: arguments->writes_pyi = true; break;
        case OPTION_COMPAT: arguments->compares = true; break;
        case 'h': return answer(help);
        case OPTION_VERSION: return answer("netobj-stubgen " NETOBJ_VERSION "\n");
        case ':': return complain(idl_format(arena, "%s needs a value", argv[optind - 1]));
        default: return complain(unknown_option(arena, argv[optind - 1]));
        }
        if (optarg && !*optarg)
            return complain("an option's value is empty");
    }
    for (size_t i = 0; i < arguments->roots.count; i++)
        IDL_PUSH(arena, &arguments->idl.include_dirs, arguments->roots.items[i]);
    for (int i = optind; i < argc; i++)
        IDL_PUSH(arena, &arguments->inputs, argv[i]);
    if (arguments->compares && arguments->inputs.count != 2)
        return complain("--compat takes two files, the older first");
    if (arguments->writes_proto && arguments->is_plain)
        return complain("--proto does not go with --plain");
    if (arguments->writes_pyi && (arguments->writes_proto || arguments->is_plain))
        return complain("--pyi does not go with --proto or --plain");
    return arguments->inputs.count ? ARGUMENTS_GOOD : complain("no input file");
}
