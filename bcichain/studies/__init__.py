"""Studies: which method and settings should a user have?"""
