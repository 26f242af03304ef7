"""What a region gives up: its ranges and its value, against AC optimal power flow or a wider model."""
