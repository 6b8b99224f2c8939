"""The reference UE's simservs document: the services of its menu, and the draft that it edits."""
