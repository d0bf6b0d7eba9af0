/* Stands in for libFuzzer in other builds. It runs each file of the folders that it is given. */
#include "fuzz.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>

static void replay_folder(const char *path) {
    DIR *folder = opendir(path);
    REQUIRE(folder);
    for (const struct dirent *entry; (entry = readdir(folder));) {
        if (entry->d_name[0] == '.')
            continue;
        char file[PATH_MAX];
        snprintf(file, sizeof file, "%s/%s", path, entry->d_name);
        fprintf(stderr, "%s\n", file);
        struct buffer input = read_file(file);
        fuzz_one(input.size ? buffer_span(&input) : (struct span){(const uint8_t *)"", 0});
        buffer_free(&input);
    }
    closedir(folder);
}

int main(int argc, char **argv) {
    LLVMFuzzerInitialize(&argc, &argv);
    for (int i = 1; i < argc; i++)
        if (argv[i][0] != '-')
            replay_folder(argv[i]);
    return EXIT_SUCCESS;
}
