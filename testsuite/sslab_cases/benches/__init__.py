"""What a case works with: the system under test, the ledger, and test equipment."""
