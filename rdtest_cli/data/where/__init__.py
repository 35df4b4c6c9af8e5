"""The row filter: a listed part of SQL, parsed and type-checked before it touches a row."""
