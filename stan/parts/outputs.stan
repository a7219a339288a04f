// The generated quantities. Those that were not asked for have no elements.
vector[fitting ? 0 : n_theta] reported;
vector[fitting ? 0 : n_schools] log_lik;
matrix[n_situations_out, n_sizes] esw_by_size, g0_by_size;
vector[n_cells_out] esw, g0, mean_size;
matrix[8 * n_expected, n_sizes] pattern_esw;
matrix[n_expected ? n_groups : 0, n_sizes] group_sizes;
matrix[n_shown_x * n_shown_y, n_sizes] shown_hazard;
matrix[n_shown_x, n_sizes] shown_detection;
matrix[n_shown_x ? n_records : 0, n_sizes] shown_records;
