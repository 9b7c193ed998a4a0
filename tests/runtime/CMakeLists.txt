copriv_test(runtime copriv_runtime)
