"""Spreadsheets made from recordings and from bursts. Needs XlsxWriter."""
