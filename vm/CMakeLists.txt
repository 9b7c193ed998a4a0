copriv_subfolders()
