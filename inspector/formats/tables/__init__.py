"""The one reader of tables: CSV, TSV and xlsx."""
