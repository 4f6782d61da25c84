def costly(options, folder):
    pass
