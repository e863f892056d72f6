"""Speed, memory and accuracy, measured side by side. Run ``make bench`` on an idle machine."""
