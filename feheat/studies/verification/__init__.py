"""The cases of `feheat verify`: problems whose answers are known from elsewhere."""
