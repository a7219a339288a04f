"""A Survey to schools, the effort that counts, and design matrices."""
