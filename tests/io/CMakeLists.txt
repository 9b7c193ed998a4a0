copriv_test(io copriv_io)
