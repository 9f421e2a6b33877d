"""The five papers' tables and figures, and the audit of their printed values."""
