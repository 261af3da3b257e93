function data = dlmread(file, varargin)
  % Notes the file, for the fingerprint.
  data = builtin('dlmread', xlsim_file_arguments({file}, 'r'){:}, varargin{:});
end
