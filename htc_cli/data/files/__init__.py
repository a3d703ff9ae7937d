"""One reader for each format; headers, footers and encodings."""
