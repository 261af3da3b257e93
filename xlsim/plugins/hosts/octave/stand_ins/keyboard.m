function varargout = keyboard(varargin)
  % Octave's own would wait for ever.
  error('keyboard needs a terminal, and a trial has none');
end
