"""What the OK methods of 2009 and 2011 share, which is all but their models of school size."""
