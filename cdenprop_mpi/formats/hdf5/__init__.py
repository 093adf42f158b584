"""Our two file formats, the input and the result. docs/formats.md describes them."""
