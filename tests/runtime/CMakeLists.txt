foreach(file calls closing cycles errors listing spaces values)
    netobj_test(${file} test_harness)
endforeach()
netobj_test(faults test_proxy netobj_base netobj_values netobj_rpc netobj_gc)
