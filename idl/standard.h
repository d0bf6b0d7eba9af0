/* The IDL files in idl/standard, which are compiled in. The path of netobj/ports.idl
 * is "<netobj/ports.idl>". */
#ifndef IDL_STANDARD_H
#define IDL_STANDARD_H

/* Each gives NULL for anything but a standard file. `name` is as in an #include. */
const char *idl_standard_path(const char *name);
const char *idl_standard_name(const char *path);
const char *idl_standard_text(const char *path);

#endif
