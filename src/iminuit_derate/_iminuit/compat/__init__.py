"""Touch iminuit's private names, so that no other folder has to."""
