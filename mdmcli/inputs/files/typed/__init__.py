"""Tables whose columns have types: data frames, Parquet, and files of Stata, SPSS and SAS."""
