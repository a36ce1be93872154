using System.IO.Pipelines;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace FlashFarm.Hosting;

/// <summary>
/// Takes the place of a response's body, and breaks the call off when its caller stops reading. Kestrel's own minimum data
/// rate would end the whole connection, which behind a proxy or a gateway carries other callers' streams too.
/// </summary>
internal sealed class WatchedReply : PipeWriter, IHttpResponseBodyFeature, IDisposable
{
    public static readonly TimeSpan Patience = TimeSpan.FromMinutes(1);

    private const int SmallReplyBytes = 64 << 10;

    private readonly HttpContext _http;
    private readonly TimeProvider _time;
    private readonly IHttpResponseBodyFeature _body;
    private Stream? _stream;

    public WatchedReply(HttpContext http, TimeProvider time)
    {
        (_http, _time, _body) = (http, time, http.Features.GetRequiredFeature<IHttpResponseBodyFeature>());
        http.Features.Set<IHttpResponseBodyFeature>(this);
    }

    public Stream Stream => _stream ??= AsStream(leaveOpen: true);

    public PipeWriter Writer => this;

    public override bool CanGetUnflushedBytes => _body.Writer.CanGetUnflushedBytes;

    public override long UnflushedBytes => _body.Writer.UnflushedBytes;

    /// <summary>gRPC leaves a single reply for Kestrel to send, which would keep a large one after the call has ended.</summary>
    public async ValueTask DrainAsync()
    {
        if (CanGetUnflushedBytes && UnflushedBytes > SmallReplyBytes)
            await FlushAsync();
    }

    public override ValueTask<FlushResult> FlushAsync(CancellationToken cancellationToken = default) =>
        WatchAsync(_body.Writer.FlushAsync(cancellationToken));

    public override ValueTask<FlushResult> WriteAsync(
        ReadOnlyMemory<byte> source, CancellationToken cancellationToken = default) =>
        WatchAsync(_body.Writer.WriteAsync(source, cancellationToken));

    public override void Advance(int bytes) => _body.Writer.Advance(bytes);

    public override Memory<byte> GetMemory(int sizeHint = 0) => _body.Writer.GetMemory(sizeHint);

    public override Span<byte> GetSpan(int sizeHint = 0) => _body.Writer.GetSpan(sizeHint);

    public override void CancelPendingFlush() => _body.Writer.CancelPendingFlush();

    public override void Complete(Exception? exception = null) => _body.Writer.Complete(exception);

    public Task CompleteAsync() => _body.CompleteAsync();

    public void DisableBuffering() => _body.DisableBuffering();

    public Task StartAsync(CancellationToken cancellationToken = default) => _body.StartAsync(cancellationToken);

    public Task SendFileAsync(string path, long offset, long? count, CancellationToken cancellationToken = default) =>
        _body.SendFileAsync(path, offset, count, cancellationToken);

    public void Dispose() => _http.Features.Set(_body);

    private async ValueTask<FlushResult> WatchAsync(ValueTask<FlushResult> sending)
    {
        if (sending.IsCompleted)
            return await sending;
        using var patience = new CancellationTokenSource(Patience, _time);
        using (patience.Token.Register(_http.Abort))
            return await sending;
    }
}
