function varargout = addpath(varargin)
  % Takes Windows' separators too.
  are_names = cellfun(@ischar, varargin);
  varargin(are_names) = strrep(varargin(are_names), '\', filesep());
  [varargout{1:nargout}] = builtin('addpath', varargin{:});
end
