"""CSV, TSV and TXT, as devices and spreadsheets save them."""
