# The netobj command, against the tests' agents, the shop of tests/grpc and examples/leak.
foreach(name calls describe graph guide stats streams trust usage why)
    netobj_python_test(command-${name} ${name})
endforeach()
