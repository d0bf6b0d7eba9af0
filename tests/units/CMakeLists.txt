netobj_test(containers test_main netobj_base)
netobj_test(encoding test_main netobj_base netobj_values)
netobj_generate(TARGET test-units-encoding IDL sample.idl PLAIN)
target_link_options(test-units-encoding PRIVATE LINKER:--wrap=realloc)
