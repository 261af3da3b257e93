function varargout = cd(varargin)
  % Takes Windows' separators too.
  [varargout{1:nargout}] = builtin('cd', xlsim_file_arguments(varargin){:});
end
