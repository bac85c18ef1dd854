"""What any schedule does to the river, day by day."""
