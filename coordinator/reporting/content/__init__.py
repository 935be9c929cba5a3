"""What a report says, as plain values for JSON. No markup is made here."""
