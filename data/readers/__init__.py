"""One module per family of file formats; ``detect`` chooses among them."""
