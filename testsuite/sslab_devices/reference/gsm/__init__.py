"""The reference mobile: its layer 3 (`mobile`), its link (`bsc`), and what joins them (`handset`)."""
