copriv_test(ot copriv_ot)
