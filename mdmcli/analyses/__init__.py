"""The public functions, one module or package each.

Each declares its command's options in its signature, reads its files, calls estimators for each
group, says what the reader must know, and makes a table. What several of them share is in `common`.
No statistics live here.

The modules of a package name the record of its options for its type alone, since `__init__.py`
holds that record and imports them.
"""
