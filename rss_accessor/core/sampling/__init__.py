"""Forming ranked sets, from a table or from candidates who arrive one by one."""
