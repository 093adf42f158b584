"""Our two file formats, the input and the result. docs/reference/formats.md describes them."""
