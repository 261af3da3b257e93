function varargout = dbstop(varargin)
  % A trial has no terminal to debug in, so an error stays an error.
  varargout = cell(1, nargout);
end
