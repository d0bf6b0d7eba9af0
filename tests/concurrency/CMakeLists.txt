foreach(file deadlines domains futures hooks overload ports watches weak)
    netobj_test(${file} test_harness ON_EACH_TRANSPORT)
endforeach()
netobj_test(pipelining test_proxy netobj_base netobj_values netobj_rpc netobj_gc ON_EACH_TRANSPORT)
