"""Self-contained HTML reports. `page.Report` holds the parts; the other modules fill one for a command."""
