copriv_test(compiler copriv_backend GTest::gmock)
