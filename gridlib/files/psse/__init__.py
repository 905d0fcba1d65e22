"""PSS/E's text files: the network in a `raw` file, and the models of its machines in a `dyr` file."""
