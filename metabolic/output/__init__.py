"""Results as documents, JSON, spreadsheets and database points."""
