"""Tables, queries and stored formats. Every query that a user reaches filters by tenant."""
