"""Checks for data that visibly break an assumption. A check never changes the rejections."""
