"""What the learned tokenizer needs: its training text, multiword tokens and rules."""
