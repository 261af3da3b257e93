function varargout = input(varargin)
  % Octave's own would wait for ever.
  error('input needs a terminal, and a trial has none');
end
