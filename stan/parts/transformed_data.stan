vector[z_max - 1] z = linspaced_vector(z_max - 1, 1, z_max - 1);
matrix[1, 2] trackline = [[0, 1]];
int n_situations_out = fitting ? 0 : n_situations;
int n_cells_out = fitting ? 0 : n_cells;
