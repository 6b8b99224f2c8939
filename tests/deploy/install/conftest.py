# These tests download packages, so they run only when named: `make test-install`.
collect_ignore_glob = ["test_*.py"]
