# Writes the API reference from the public headers. It is a CMake script, so that a build needs no other tool for it.
#
#     cmake -DMARKDOWN=docs/api.md -P cmake/api-reference.cmake
#     cmake -DMAN_DIR=man3 -DVERSION=1.1.0 -P cmake/api-reference.cmake
#
# A header is a series of blocks between blank lines. The first block is a comment with a title and an introduction.
# A comment that starts with ---- is a heading. Any other block is a comment and what it declares, or is for the
# preprocessor. The script fails if a declaration has no comment, or if two functions share one.
cmake_minimum_required(VERSION 3.20)

if(NOT SOURCE_DIR)
    cmake_path(GET CMAKE_CURRENT_LIST_DIR PARENT_PATH SOURCE_DIR)
endif()
set(first netobj types error code call)
set(last idl bindings stubs tables checks)
set(introduced_only tables checks) # What these declare is for generated code and macros.

# CMake's lists give a meaning to semicolons and brackets, so other characters stand for those until the text is written.
string(ASCII 1 semicolon)
string(ASCII 2 open_bracket)
string(ASCII 3 close_bracket)

function(read_blocks path result)
    file(READ ${path} text)
    string(REPLACE ";" "${semicolon}" text "${text}")
    string(REPLACE "[" "${open_bracket}" text "${text}")
    string(REPLACE "]" "${close_bracket}" text "${text}")
    string(REGEX REPLACE "\n\n+" ";" text "${text}")
    set(${result} "${text}" PARENT_SCOPE)
endfunction()

function(write_text path text)
    string(REPLACE "${semicolon}" ";" text "${text}")
    string(REPLACE "${open_bracket}" "[" text "${text}")
    string(REPLACE "${close_bracket}" "]" text "${text}")
    file(WRITE ${path} "${text}")
endfunction()

# Sets `prose` to the block's comment, with the names of code in backquotes, and `code` to what follows the comment.
function(split_block block)
    string(FIND "${block}" "*/" end)
    if(NOT block MATCHES "^/\\*")
        set(prose "" PARENT_SCOPE)
        set(code "${block}" PARENT_SCOPE)
        return()
    endif()
    string(SUBSTRING "${block}" 0 ${end} comment)
    string(SUBSTRING "${block}" ${end} -1 code)
    string(REGEX REPLACE "^\\*/\n?| NETOBJ_PRINTF_LIKE\\([0-9, ]*\\)" "" code "${code}")
    if(code MATCHES "^NETOBJ_API ") # The lines that continue a declaration move left with it.
        string(REPLACE "NETOBJ_API " "" code "${code}")
        string(REPLACE "\n           " "\n" code "${code}")
    endif()
    string(REGEX REPLACE "\n \\* ?" "\n" comment "${comment}")
    string(SUBSTRING "${comment}" 3 -1 comment)
    string(STRIP "${comment}" comment)

    set(prose "")
    string(REGEX MATCHALL "`[^`]*`|<[a-z/.]+>|[A-Za-z0-9_]+|[^`<A-Za-z0-9_]+|." words "${comment}")
    foreach(word IN LISTS words)
        if(word MATCHES "^(<.+>|(netobj|NETOBJ|[ITE])_.+|NULL)$")
            set(word "`${word}`")
        endif()
        string(APPEND prose "${word}")
    endforeach()
    set(prose "${prose}" PARENT_SCOPE)
    set(code "${code}" PARENT_SCOPE)
endfunction()

# ---- The two formats. Each macro appends to `markdown` and to `roff`.

function(escape_for_roff text result)
    string(REPLACE "\\" "\\e" text "${text}")
    string(REPLACE "-" "\\-" text "${text}")
    string(REGEX REPLACE "\n([.'])" "\n\\\\&\\1" text "\n${text}")
    string(SUBSTRING "${text}" 1 -1 text)
    set(${result} "${text}" PARENT_SCOPE)
endfunction()

# `start` is the request that starts the first paragraph, which needs none after a heading.
macro(add_prose start)
    if(NOT prose STREQUAL "")
        string(APPEND markdown "${prose}\n\n")
        escape_for_roff("${prose}" escaped)
        string(REGEX REPLACE "`([^`]*)`" "\\\\fB\\1\\\\fR" escaped "${escaped}")
        string(REPLACE "\n\n" "\n.PP\n" escaped "${escaped}")
        string(APPEND roff "${start}${escaped}\n")
    endif()
endmacro()

macro(add_entry)
    string(APPEND markdown "#### ${name}\n\n```c\n${code}\n```\n\n")
    escape_for_roff("${code}" escaped)
    string(APPEND roff ".SS ${name}\n.nf\n${escaped}\n.fi\n")
    add_prose(".PP\n")
endmacro()

# Moves the first line of `prose` to `title`.
macro(take_title)
    string(REGEX MATCH "^(---- )?([^\n]*)\n*(.*)" ignored "${prose}")
    set(title "${CMAKE_MATCH_2}")
    set(prose "${CMAKE_MATCH_3}")
endmacro()

# Sets `title`, the list of `functions`, and the header's text in `markdown` and `roff`.
macro(describe_header)
    read_blocks(${path_of_${header}} blocks)
    list(POP_FRONT blocks block)
    if(header IN_LIST introduced_only)
        set(blocks "")
    endif()
    split_block("${block}")
    take_title()
    set(header_title "${title}")
    set(functions "")
    set(markdown "## ${header}.h\n\n**${title}.**\n\n")
    set(roff "")
    if(NOT prose STREQUAL "")
        set(roff ".SH DESCRIPTION\n")
    endif()
    add_prose("")
    set(section_for_entries ".SH DECLARATIONS\n")

    foreach(block IN LISTS blocks)
        split_block("${block}")
        string(REGEX MATCHALL "\nNETOBJ_API [^${semicolon}]*\\(" declared "\n${block}")
        list(LENGTH declared function_count)
        if(prose MATCHES "^---- ")
            take_title()
            string(TOUPPER "${title}" capitals)
            string(APPEND markdown "### ${title}\n\n")
            string(APPEND roff ".SH ${capitals}\n")
            set(section_for_entries "")
            add_prose("")
        elseif(code MATCHES "^#" AND function_count EQUAL 0 AND NOT (prose AND code MATCHES "^#define"))
            continue()
        elseif(prose STREQUAL "" OR function_count GREATER 1)
            string(REPLACE "${semicolon}" ";" block "${block}")
            message(FATAL_ERROR "${header}.h: each declaration needs a comment of its own:\n${block}")
        else()
            string(REGEX MATCH "^(typedef [a-z]+|#define) ([A-Za-z0-9_]+)|([A-Za-z0-9_]+)[(,${semicolon}]" ignored "${code}")
            set(name "${CMAKE_MATCH_2}${CMAKE_MATCH_3}")
            if(function_count EQUAL 1)
                list(APPEND functions ${name})
            endif()
            string(APPEND roff "${section_for_entries}")
            set(section_for_entries "")
            add_entry()
        endif()
    endforeach()
    set(title "${header_title}")
endmacro()

# ---- The pages

function(man_page_of header result)
    string(REPLACE "netobj-netobj" "netobj" page "netobj-${header}")
    set(${result} ${page} PARENT_SCOPE)
endfunction()

# Writes the header's page, and a link to it for each function.
function(write_man_page)
    man_page_of(${header} page)
    string(TOUPPER ${page} capitals)
    string(JOIN ",\n" names ${page} ${functions})
    set(related ".BR netobj (3)")
    if(header STREQUAL netobj)
        set(related ".BR netobj (1),\n.BR netobj-stubgen (1),\n")
        foreach(other IN LISTS headers)
            if(NOT other STREQUAL netobj)
                string(APPEND related ".BR netobj-${other} (3),\n")
            endif()
        endforeach()
        string(APPEND related ".BR netobjd (8)")
    endif()
    string(TIMESTAMP date "%Y-%m-%d" UTC) # This honours SOURCE_DATE_EPOCH.
    write_text(${MAN_DIR}/${page}.3 ".TH ${capitals} 3 ${date} \"netobj ${VERSION}\"
.SH NAME
${names} \\- ${title}
.SH SYNOPSIS
.B #include <netobj/netobj.h>
.PP
That header includes <netobj/${header}.h>, which this page describes.
Compile and link with the flags from
.BR \"pkg\\-config \\-\\-cflags \\-\\-libs netobj\" .
${roff}.SH SEE ALSO
${related}
")
    foreach(function IN LISTS functions)
        file(CREATE_LINK ${page}.3 ${MAN_DIR}/${function}.3 SYMBOLIC)
    endforeach()
endfunction()

file(GLOB paths ${SOURCE_DIR}/base/include/netobj/*.h ${SOURCE_DIR}/runtime/include/netobj/*.h)
foreach(path IN LISTS paths)
    cmake_path(GET path STEM header)
    set(path_of_${header} ${path})
    list(APPEND headers ${header})
endforeach()
list(REMOVE_ITEM headers ${first} ${last})
list(SORT headers)
set(headers ${first} ${headers} ${last})

if(MAN_DIR)
    file(GLOB old_pages ${MAN_DIR}/netobj*.3)
    file(REMOVE ${MAN_DIR}/netobj.3 ${old_pages})
endif()
foreach(header IN LISTS headers)
    describe_header()
    string(APPEND contents "| [${header}.h](#${header}h) | ${title} |\n")
    string(APPEND sections "${markdown}")
    if(MAN_DIR)
        write_man_page()
    endif()
endforeach()
if(MARKDOWN)
    string(STRIP "${sections}" sections)
    write_text(${MARKDOWN} "<!-- ./dev format writes this page from the headers. -->
# The API

This page has the comments of the public headers. They are also man pages, so `man netobj_open` works.
Start with [the rules that hold for every function](#netobjh). See also [generated functions](reference/mapping.md#interfaces),
[options](reference/options.md) and [errors](reference/errors.md).

| header | subject |
|---|---|
${contents}
${sections}
")
endif()
