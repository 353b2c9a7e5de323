"""Tables with named columns: delimited text, Excel and Parquet."""
