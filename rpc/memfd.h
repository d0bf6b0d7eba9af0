/* Files of memory that processes share. Touching a file that has shrunk, or a huge page that can't be had,
 * would raise SIGBUS. So the maker of a file seals its size, and whoever gets one checks it. */
#ifndef RPC_MEMFD_H
#define RPC_MEMFD_H

#include <stdbool.h>
#include <stddef.h>

/* Makes a file and maps it for writing. Unless `others_may_write`, nothing but that mapping can ever change
 * it. Returns the descriptor, or -1 with errno set. */
int memfd_make(size_t size, bool others_may_write, void **memory);

/* Maps another process's file of that size. Returns NULL unless the memory can't be taken away from under us.
 */
void *memfd_map(int fd, size_t size, bool is_for_writing);

#endif
