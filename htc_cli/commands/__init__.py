"""What htc can do: a declaration for every command."""
