/* Python's own main. A sanitizer's runtime must be in the program, so the sanitizers' builds test with this.
 */
#include <Python.h>

int main(int argc, char **argv) {
    return Py_BytesMain(argc, argv);
}
