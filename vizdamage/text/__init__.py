"""Text that people write and read: decoding, numerals, tables, the keys of TOML files, and saving."""
