"""The recommended call, which stands above the papers' methods and uses their walks."""
