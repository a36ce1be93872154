namespace FlashFarm.Storage;

/// <summary>Hears what a <see cref="RecordWriter"/> meets while a call has not ended, or between calls.</summary>
internal interface IWriteWatcher
{
    /// <summary>A step has failed, and will be tried again.</summary>
    void Failed(Exception error);

    /// <summary>A step has worked.</summary>
    void Advanced();

    /// <summary>The records cannot be used any more.</summary>
    void Lost(Exception error);
}
