copriv_test(ferret copriv_ot)
