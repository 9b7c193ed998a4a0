copriv_test(ir copriv_ir)
