function varargout = genpath(varargin)
  % Takes Windows' separators too.
  [varargout{1:nargout}] = builtin('genpath', xlsim_file_arguments(varargin){:});
end
