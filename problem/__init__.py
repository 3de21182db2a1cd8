"""The `Problem` that users describe, and the `System` and protocol that it resolves into."""
