"""These modules refuse a case, or warn of it, before anything is compiled."""
