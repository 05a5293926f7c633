"""What an audit says about the linkage errors."""
