"""The choices of `lifetable --quantity`, and the two engines behind those by age."""
