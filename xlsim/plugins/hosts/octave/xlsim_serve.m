function xlsim_serve(scratch)
  % Answer xlsim's requests, as process.py describes. All state is in local variables, which no clear can reach.
  mlock();
  own = fileparts(mfilename('fullpath'));
  folders = strjoin({own, fullfile(own, 'stand_ins'), xlsim_no_figures(scratch)}, pathsep());
  setenv('XLSIM_HOST_PATH', folders);
  builtin('addpath', folders);
  [name, home, jobs, next_look] = deal('', pwd(), struct('number', {}, 'systems', {}, 'options', {}), 0);
  number = xlsim_next_request();
  while number
    request = builtin('load', '-binary', sprintf('%s/request-%d', scratch, number));
    H = {}; seconds = 0; problem = '';
    try
      switch request.task
        case 'load'
          [name, home] = deal(request.name, request.folder);
          builtin('cd', home);
          builtin('addpath', home);
        case 'prepare'
          builtin('cd', home);
          nargin(name);  % which parses the file
          jobs = jobs(ismember([jobs.number], request.kept));
          jobs(end + 1) = struct('number', request.job, 'systems', {request.systems}, 'options', {request.options});
          next_look = 0;
        case 'estimate'
          [H, seconds, problem] = estimate(name, home, jobs([jobs.number] == request.job), request);
      end
    catch failure
      problem = [place(failure, name, own) failure.message];
    end
    if ~exist('xlsim_opened', 'file')
      builtin('addpath', folders);
    end
    if strcmp(request.task, 'estimate') && time() > next_look
      % Looking is slow, so after the first trial it gets a thirtieth of the time.
      began = time();
      note_called_functions();
      next_look = time() + 30 * (time() - began);
    end
    write_reply(sprintf('%s/reply-%d', scratch, number), [strrep(problem, char(0), ' ') char(0) xlsim_opened()], seconds, H);
    xlsim_ring(number);
    number = xlsim_next_request();
  end
  % Octave would complain as it leaves if the user's folder is gone.
  warning('off', 'all');
  builtin('cd', own);
end

function write_reply(name, text, seconds, H)
  % In doubles but for the text: its length, itself and the seconds. Then for each matrix: 1 if it is real and 2 if
  % not, its number of axes, its size and its entries.
  file = builtin('fopen', name, 'W');
  fwrite(file, numel(text), 'double');
  fwrite(file, uint8(text));
  fwrite(file, seconds, 'double');
  for m = 1:numel(H)
    entries = typecast(H{m}(:), 'double');
    fwrite(file, [1 + (numel(entries) > numel(H{m})), ndims(H{m}), size(H{m})], 'double');
    fwrite(file, entries, 'double');
  end
  fclose(file);
end

function [H, seconds, problem] = estimate(name, home, job, request)
  % One call for each of the job's systems: the whole band's, or each subcarrier's. H has a column of outputs for each.
  calls = numel(job.systems);
  number = job.number;
  xlsim_dictionary();
  H = cell(request.outputs, calls); seconds = 0; problem = ''; rung = time();
  for m = 1:calls
    inputs = {request.obs};
    inputs{1}.system = job.systems{m};
    inputs{1}.Y = subcarrier(request.obs.Y, m, calls);
    inputs{1}.dictionary = @(varargin) xlsim_dictionary(number, m, varargin{:});
    obs = inputs{1};
    inputs{1}.standard_problem = @(varargin) xlsim_standard_problem(obs, varargin{:});
    if isfield(request, 'truth')
      inputs{2} = struct('H', subcarrier(request.truth.H, m, calls));
    end
    if ~strcmp(pwd(), home)
      builtin('cd', home);
    end
    if time() - rung > 0.1
      xlsim_ring(0);
      rung = time();
    end
    start = tic();
    [H{:, m}] = feval(name, inputs{:}, job.options{:});
    seconds = seconds + toc(start);
  end
  for at = 1:numel(H)
    if ~(isnumeric(H{at}) || islogical(H{at}))
      [H, problem] = deal({}, ['returned ' class(H{at}) ', not a matrix']);
      return
    end
    H{at} = full(double(H{at}));
  end
  seconds = seconds - xlsim_dictionary();
end

function part = subcarrier(whole, m, calls)
  part = whole;
  if calls > 1
    part = reshape(whole(m, :), size(whole, 2), []);
  end
end

function note_called_functions()
  % The files behind the functions that Octave has loaded, however they were named.
  try
    table = struct2cell(__dump_symtab_info__().function_info);
  catch
    return  % it is not documented, so another Octave may lack it
  end
  for entry = [table{:}]
    for group = {struct('only', entry.function_on_path), entry.private_functions, entry.class_methods, ...
                 entry.class_constructors, entry.local_functions}
      if isstruct(group{1}) && ~isempty(group{1})
        for each = struct2cell(group{1})'
          if isfield(each{1}, 'user_code') && ~strncmp(each{1}.user_code.m_file_name, [OCTAVE_HOME() '/share'], ...
                                                       numel(OCTAVE_HOME()) + 6)
            xlsim_opened('r', each{1}.user_code.m_file_name);
          end
        end
      end
    end
  end
end

function text = place(failure, name, own)
  % The innermost of the user's files that the error passed through.
  text = [name '.m: '];
  not_users = {fullfile(OCTAVE_HOME(), 'share'), own};
  for frame = failure.stack(:)'
    if ~isempty(frame.file) && frame.line > 0 && ~startsWith(frame.file, not_users)
      [~, stem, suffix] = fileparts(frame.file);
      text = sprintf('%s%s, line %d: ', stem, suffix, frame.line);
      return
    end
  end
end
